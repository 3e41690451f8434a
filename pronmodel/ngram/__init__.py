"""Back-off n-gram models of words, phones or graphones: the automaton (`model`), ARPA files (`arpa`),
and Kneser-Ney estimation (`estimation`)."""
