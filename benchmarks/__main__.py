"""`python benchmarks [NAME]...` prints one table, and fails if a ratio misses its target."""

import sys
from importlib import import_module
from pathlib import Path


def span(seconds: float) -> str:
    return (
        f"{seconds:.3g} s"
        if seconds >= 1
        else f"{seconds * 1e3:.3g} ms"
        if seconds >= 1e-3
        else f"{seconds * 1e6:.3g} µs"
    )


def main(names: list[str]) -> int:
    names = names or [path.stem.removeprefix("bench_") for path in sorted(Path(__file__).parent.glob("bench_*.py"))]
    print("| what | ours | beside | its time | ratio | target |\n|---|---|---|---|---|---|")
    missed = 0
    for name in names:
        for row in import_module(f"bench_{name}").measure():
            ratio = row.peer / row.ours
            short = row.target is not None and ratio < row.target
            missed += short
            target = "" if row.target is None else f"{row.target:,g}{' MISSED' * short}"
            print(
                f"| {row.what} | {span(row.ours)} | {row.peer_name} | {span(row.peer)} | {ratio:,.1f} | {target} |",
                flush=True,
            )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
