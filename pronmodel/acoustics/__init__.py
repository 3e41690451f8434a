"""Acoustic models: the protocol (`model`), its three kinds (`kaldi_gmm`, `kaldi_neural`, `sphinx`),
how one is chosen (`loading`), features (`mfcc`, `features`), speaker adaptation (`fmllr`), and the
compiled scoring of frames (`emissions`)."""
