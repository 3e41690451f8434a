"""Evidence: the type (`model`), its file (`storage`), its use against a lexicon (`observations`), and its
sources: our own search (`listening`), Kaldi's outputs (`kaldi_outputs`) and time marks (`time_marks`)."""
