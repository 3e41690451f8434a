"""Tagged phonological rules, after Tajchman, Fosler and Jurafsky: the types (`model`), the rule file
(`syntax`), names resolved to a lexicon's phones (`binding`), transducers (`transducers`), the tagged
lexicon (`expansion`), probabilities for any word (`scoring`) and their training (`training`)."""
