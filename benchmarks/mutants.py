"""Breaks the rules that matter most, one small change at a time, and counts those that tests catch.

mutmut works on a copy of the source in `.mutants/`. There, `mutmut results` lists the survivors and
`mutmut show NAME` gives the change that one made. To run some areas only:

    python -m benchmarks.mutants --area links --area planner
"""

import argparse
import ast
import json
import shutil
import subprocess
import sys
from pathlib import Path

AREAS = {
    "Access": ["app/access/*.py", "app/http/guard.py", "app/dashboard/guard.py"],
    "Eligibility": [
        "app/rescues/eligible.py",
        "app/state/directory.py",
        "app/state/absences.py",
        "app/state/daily_counts.py",
        "app/state/bookings.py",
    ],
    "The fold": ["app/record/fold.py", "app/record/reach.py", "app/record/standing.py"],
    "Promotion": ["ml/claims/training.py", "app/learning/retrain.py"],
    "Regret": ["ml/regret.py", "app/state/regret.py"],
    "The resolver": [
        "app/record/identity/resolver.py",
        "app/record/identity/index.py",
        "app/record/identity/erased.py",
    ],
    "The outbox": ["app/record/outbox.py"],
    "Links": ["app/record/links.py"],
    "The planner": ["ml/waves.py", "ml/terms.py", "app/rescues/timing.py"],
}
LEAST_KILLED = 0.9
_COPY = Path(".mutants")
_A_TEST_FAILED = 1  # pytest's exit code. A mutant that hangs, or that no test reaches, survives


def files(area: str) -> list[Path]:
    found = [sorted(Path().glob(pattern)) for pattern in AREAS[area]]
    if not all(found):
        sys.exit(f"A file of {area} has moved. Correct AREAS in benchmarks/mutants.py.")
    return [path for paths in found for path in paths]


def with_plain_properties(source: str) -> str:
    """Rewrites `@property` as `name = property(name)`, since mutmut skips what is decorated."""
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef) and len(node.decorator_list) == 1:
            (decorator,) = node.decorator_list
            if (kind := ast.unparse(decorator)) in ("property", "cached_property"):
                indent, last = " " * node.col_offset, (node.end_lineno or 0) - 1
                lines[decorator.lineno - 1] = ""
                lines[last] += f"\n{indent}{node.name} = {kind}({node.name})"
    return "\n".join(lines) + "\n"


def copy_source(areas: list[str]) -> None:
    shutil.rmtree(_COPY, ignore_errors=True)  # mutmut would keep verdicts from older tests
    for folder in ("app", "ml", "migrations", "benchmarks", "tests"):
        shutil.copytree(folder, _COPY / folder, ignore=shutil.ignore_patterns("__pycache__"))
    mutated = [path for area in areas for path in files(area)]
    for path in mutated:
        (_COPY / path).write_text(with_plain_properties(path.read_text("utf-8")), "utf-8")
    (_COPY / "pyproject.toml").write_text(f"""
[tool.mutmut]
source_paths = ["app", "ml"]
only_mutate = {json.dumps([str(path) for path in mutated])}
also_copy = ["migrations", "benchmarks"]
pytest_add_cli_args_test_selection = ["tests/rules"]
use_git_change_detection = false

# pytest starts once for each mutant, so it loads no plug-ins and keeps no cache.
[tool.pytest.ini_options]
pythonpath = ["."]
addopts = "--import-mode=importlib --disable-plugin-autoload --assert=plain -p no:cacheprovider"
""")


def verdicts(area: str) -> list[bool]:
    """Whether each mutant was killed."""
    results = (json.loads((_COPY / f"mutants/{path}.meta").read_text()) for path in files(area))
    return [
        code == _A_TEST_FAILED for file in results for code in file["exit_code_by_key"].values()
    ]


def report(killed: dict[str, list[bool]]) -> None:
    print("| Area | Mutants | Killed | Share |\n|---|---|---|---|")
    overall = [verdict for found in killed.values() for verdict in found]
    for area, found in (killed | {"All": overall}).items():
        print(f"| {area} | {len(found):,} | {sum(found):,} | {sum(found) / len(found):.1%} |")
    if weak := [area for area, found in killed.items() if sum(found) < LEAST_KILLED * len(found)]:
        sys.exit(
            f"Under {LEAST_KILLED:.0%} killed: {', '.join(weak)}. Run `mutmut results` in "
            f"{_COPY} to list the survivors, and add tests to tests/rules."
        )


def main() -> None:
    by_word = {area.split()[-1].lower(): area for area in AREAS}
    parser = argparse.ArgumentParser(
        epilog="Other arguments go to `mutmut run`, such as `--max-children 1`."
    )
    parser.add_argument("--area", action="append", choices=by_word, help="default: all of them")
    given, for_mutmut = parser.parse_known_args()
    areas = [area for word, area in by_word.items() if word in (given.area or by_word)]
    copy_source(areas)
    subprocess.run([sys.executable, "-m", "mutmut", "run", *for_mutmut], cwd=_COPY, check=True)
    report({area: verdicts(area) for area in areas})


if __name__ == "__main__":
    main()
