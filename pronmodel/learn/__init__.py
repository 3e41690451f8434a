"""The methods joined to their evidence.

`learn` is `pipeline`. In its order: `vocabulary`, `proposal`, `candidates`, `prior`, `weighing`,
`relistening`, `tuning` and `mistakes`; then `findings`, `result` and `editing`.
`pmm` is `new_words`, with `examples`. `add-words` is `recorded_words`, `rules train` is `rule_training`, and
`accent` has `accent_rules` too.
"""
