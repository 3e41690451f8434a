"""The HMM lexicon of Jost, Heine and Evermann: a probability for any pronunciation.

`syllables` splits the entries, and `model` gives each of their phones a state. `training` runs Baum-Welch
on the kernel in `trellis`. `search` recognizes words in phone strings or in audio. `variants`, `transducer`,
`drawing` and `storage` write a model out.
"""
