"""Rules discovered in accented speech, after Amdal, Korkmazskiy and Surendran.

`association` aligns what was said with the lexicon, and `changes` counts what became of each phone.
`published` prunes those counts in the paper's ways. `discovery` generalizes them in ours, and `selection`
keeps the rules that gain more than they confuse. `rule_file` writes either kind as people write rules.
"""
