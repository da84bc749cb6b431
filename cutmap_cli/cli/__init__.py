"""The commands: parse, call one study, render, exit."""
