"""Prints the table of docs/performance.md."""

from .memory import memory_rows
from .release import release_rows
from .scaling import scaling_rows
from .speed import env_rows, solver_rows, thread_rows

print("| work | measured | target |\n| --- | --- | --- |")
for rows in (solver_rows, env_rows, thread_rows, release_rows, scaling_rows, memory_rows):
    for work, measured, target, met in rows():
        verdict = "" if met is None else ": met" if met else ": MISSED"
        print(f"| {work} | {measured} | {target}{verdict} |", flush=True)
