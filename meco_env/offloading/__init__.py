"""What the problems of the paper's family share. Their tasks and channels come from a `Scenario`.

`independent` and `slots` play the slots, and `turns` and `ordered` are their further forms.
`descriptions` and `passages` hold the text that their `help()` shares.
"""
