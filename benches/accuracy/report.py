"""What every benchmark is given, and how it prints its table."""

from dataclasses import dataclass
from pathlib import Path

from cases import Case, Saved


@dataclass
class Bench:
    binary: Path
    saved: Saved
    names: list[str]  # in place of the benchmark's own cases or studies, if there are any

    @property
    def chosen(self) -> list[Case]:
        return Case.parse_all(" ".join(self.names))


def head(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(shown, cells)) + " |", flush=True)


def shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:,.0f}" if cell >= 100 else f"{cell:#.3g}"
    return "" if cell is None else str(cell)
