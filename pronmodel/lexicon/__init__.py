"""Lexicons: the type (`model`), its files (`reading`, `writing`), phone sets and maps (`phones`),
Kaldi's probabilities (`counting`), comparison (`inspection`) and transducers (`fst`)."""
