"""Tasks that arrive over time and wait in queues. This problem is not from the paper.

Start reading at `problem`. `scenario` checks the arguments, `tasks` draws an episode's tasks, and
`requirements` says what each choice would take. `step` is the compiled step, `observations`
describes what it shows, and `episodes` holds its arrays. `picture` draws the queues. The formulas
for a single task are in `model.delay`.
"""
