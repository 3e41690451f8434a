"""A graphone model as a pynini transducer from letters to phones."""

from itertools import zip_longest

import pynini

from pronmodel.g2p.model import GraphoneModel
from pronmodel.ngram.model import END, MARKS


def g2p_transducer(model: GraphoneModel) -> pynini.Fst:
    """The n-gram that reads from a word's start, with its symbol tables. Back-off arcs are epsilons."""
    ngram, fst = model.ngrams[0], pynini.Fst()
    letters, phones = pynini.SymbolTable(), pynini.SymbolTable()
    for table, names in ((letters, model.alphabet), (phones, model.inventory)):
        for name in ("<eps>", *filter(None, names)):
            table.add_symbol(name)
    labels = [
        list(zip_longest([model.alphabet[letter]], [1 + model.inventory[p] for p in own], fillvalue=0))
        for letter, own in model.graphones
    ]
    fst.add_states(len(ngram.backoffs))
    fst.set_start(ngram.start)
    arcs = list(
        zip(ngram.symbols.tolist(), ngram.log_probabilities.tolist(), ngram.targets.tolist(), strict=True)
    )
    for state, (backoff, weight) in enumerate(zip(ngram.backoffs, ngram.backoff_weights, strict=True)):
        if backoff >= 0:
            fst.add_arc(state, pynini.Arc(0, 0, -float(weight), backoff))
        for symbol, log_probability, target in arcs[ngram.arc_starts[state] : ngram.arc_starts[state + 1]]:
            if symbol == END:
                fst.set_final(state, -log_probability)
                continue
            source, chain = state, labels[symbol - len(MARKS)]
            for index, pair in enumerate(chain, start=1):
                following = target if index == len(chain) else fst.add_state()
                fst.add_arc(source, pynini.Arc(*pair, -log_probability if index == 1 else 0, following))
                source = following
    return fst.set_input_symbols(letters).set_output_symbols(phones).arcsort("ilabel")
