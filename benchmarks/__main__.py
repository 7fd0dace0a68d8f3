"""Prints the table of docs/performance.md."""

from .processes import process_rows
from .scaling import scaling_rows
from .speed import env_rows, solver_rows

print("| work | measured | target |\n| --- | --- | --- |")
for rows in (solver_rows, env_rows, scaling_rows, process_rows):
    for work, measured, target, met in rows():
        verdict = "" if met is None else ": met" if met else ": MISSED"
        print(f"| {work} | {measured} | {target}{verdict} |", flush=True)
