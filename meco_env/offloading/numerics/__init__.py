"""Numba kernels that the solvers of several problems share.

Start with `prices`, which defines the symbols and the units that the other modules use.

- `prices`: the cost of a local and of a transmitted bit, and the offloading priority.
- `rates`: the best transmission rate at a given price of airtime, or at a given SNR.
- `knapsack`: how a capped cloud is shared.
- `threshold`: the search for the price of airtime, which solves the paper's P1, P2 and P3.
- `airtime`: that search for a batch of slots, with results in seconds and joules.
- `waterfill`: the best bits for sub-channels that are already assigned.
- `newton`: one step of Newton's method on a dual function.

Kernels do not check their arguments. A batch is given as `tasks`, TASK records of shape
(slots, users), and `gain`, the power gains h² of shape (slots, users, subchannels). TDMA has one
sub-channel. A function for one slot takes one row of each, and calls them `task` and `gain`. The
indices `s`, `k` and `n` are always a slot, a user and a sub-channel.

Many functions write their results into arrays that the caller gives, so that nothing is allocated
in the loop over slots. Some inner loops multiply by a bool, or compute both sides of a choice,
where an `if` would be plainer. A loop without branches can use vector instructions.
"""
