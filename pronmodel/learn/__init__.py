"""The methods joined to their evidence.

`learn` is `pipeline`, with `vocabulary`, `proposal` and `result`. `pmm` is `new_words`, with `examples`.
`add-words` is `recorded_words`, `rules train` is `rule_training`, and `accent` has `accent_rules` too.
"""
