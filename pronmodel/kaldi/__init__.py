"""Kaldi's files, read with no Kaldi binary: its serialization (`stream`, `archives`), models
(`transitions`, `tree`, `gmm`), lang directories (`lang`) and lattices (`lattice`)."""
