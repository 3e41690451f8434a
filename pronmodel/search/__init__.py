"""Two searches over a model's units, which `inventory` makes of a lexicon.

The `aligner` expands a `phone_graph` into a `state_graph` for `viterbi`. The `decoder` takes a `unit_graph`,
such as a `word_graph` or a `phone_loop`, and runs `token_passing` over a `network` that grows as it goes.
"""
