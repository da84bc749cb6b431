"""Shows the iterations of `solve` as they come."""

from cutmap_cli.cli.activity import Activity
from cutmap_cli.cli.runner import Runner
from cutmap_cli.engine.records import Iteration
from cutmap_cli.problem.problem import Problem
from cutmap_cli.render import document
from cutmap_cli.render.blocks import Text
from cutmap_cli.render.iterations import IterationTable
from cutmap_cli.studies.results import Result
from cutmap_cli.studies.solve import Solving, solve


def solve_and_follow(
    runner: Runner, problem: Problem, activity: Activity, method: str | None, interactive: bool
) -> Result:
    delivery = runner.delivery
    stdout, as_json = delivery.stdout, document.IterationWriter()
    # A designer at the prompt must see the rows, whatever goes to stdout.
    screen = stdout if delivery.format == "table" else delivery.stderr
    tabulated = interactive or (screen is stdout and not runner.flags.quiet)
    rows = IterationTable(problem, screen.layout)
    prompt = None
    if interactive:
        from cutmap_cli.cli.interactive import Prompt

        prompt = Prompt()

    def follow(iteration: Iteration, solving: Solving) -> None:
        activity.say(f"iteration {iteration.k + 1}")
        if delivery.format == "jsonl":
            with activity.paused():
                stdout.write(document.dumps(as_json(iteration), one_line=True))
        if tabulated:
            with activity.paused():
                screen.write_lines(rows.lines(iteration))
        if isinstance(stdout.error, BrokenPipeError) and not delivery.files and problem.model:
            # Nobody will see the result, and a simulator could go on for hours.
            solving.stop()
        elif prompt:
            prompt(iteration, solving)

    try:
        return solve(
            problem,
            method=method,
            min_yield=runner.flags.min_yield,
            on_iteration=follow,
            **runner.options,
        )
    finally:
        if rows.begun:
            with activity.paused():
                screen.show([rows.key(), Text()])
