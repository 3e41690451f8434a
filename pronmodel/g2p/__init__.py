"""Pronunciations from spelling, by a joint n-gram of graphones: pairs of a letter and its phones.

`spelling` splits words into letters, `alignment` pairs those with phones, and `training` makes a `model`.
`lattice` holds a word's graphone sequences, and `strings` finds the pronunciations in them. `storage` and
`transducer` write models; `sequitur` is the other back end.
"""
