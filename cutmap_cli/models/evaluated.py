"""An evaluated part, kept as evidence."""

from dataclasses import dataclass

from cutmap_cli.arrays import Floats


@dataclass(frozen=True, eq=False)
class EvaluatedPart:
    """A part as built, the best setting found for it, and every row's margin there."""

    part: Floats
    setting: Floats
    margins: Floats

    @property
    def margin(self) -> float:
        return float(self.margins.min())

    @property
    def row(self) -> int:
        return int(self.margins.argmin())

    @property
    def fails(self) -> bool:
        return self.margin < 0
