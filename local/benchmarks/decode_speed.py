"""Decoding by `gmm-decode-faster`, by the kaldi-decoder package and by `pronmodel decode`, in one run.

RECIPE_DIR has conf/mfcc.conf, data/local/dict and exp/tri3.
"""

import time
from pathlib import Path

import click
import kaldi_decoder
import kaldifst
import numpy as np
import pocketsphinx

import pronmodel
from local.benchmarks.timing import COPY_DATA, KALDI_FEATURES, Workplace, existing, kaldi_root
from pronmodel.jobs import available_cores
from pronmodel.kaldi.stream import Stream
from pronmodel.kaldi.transitions import TransitionModel

_GRAPH = """
cp -r "$RECIPE/data/local/dict" dict; chmod -R u+w dict
utils/prepare_lang.sh --phone-symbol-table "$MODEL/phones.txt" dict '<unk>' tmp lang
utils/format_lm.sh lang "$LM" dict/lexicon.txt lang_test
utils/mkgraph.sh lang_test "$MODEL" graph
"""
_FEATURES = """
utils/split_data.sh --per-utt data $NJ
for job in $(seq $NJ); do
  apply-cmvn --utt2spk=ark:data/utt2spk scp:data/cmvn.scp scp:data/split${NJ}utt/$job/feats.scp ark:- |
    splice-feats $(cat "$MODEL/splice_opts") ark:- ark:- | transform-feats "$MODEL/final.mat" ark:- ark:- |
    transform-feats --utt2spk=ark:data/utt2spk "ark:$TRANSFORMS" ark:- ark:feats.$job.ark
done
"""
_KALDI = """
utils/run.pl JOB=1:$NJ decode.JOB.log gmm-decode-faster --beam=13 --max-active=3000 --acoustic-scale=0.0714 \
  "$MODEL/final.mdl" graph/HCLG.fst ark:feats.JOB.ark ark,t:words.JOB
cat words.* | utils/int2sym.pl -f 2- lang/words.txt | compute-wer --text ark:data/text ark:- | sed -n 1p >wer
"""
_OURS = 'pronmodel decode --model "$MODEL" --transforms "$TRANSFORMS" "$DATA" "$LEXICON" "$LM" ours'
_TRIGRAM = 'PYTHONPATH=$ROOT python -m local.sphinx_lm --max-words 20000 "$LEXICON" "$LM"'
_SAMPLED_UTTERANCES = 10


@click.command(help=__doc__)
@click.argument("data_dir", type=existing)
@click.argument("lm", type=existing)
@click.argument("transforms", type=existing)
@click.argument("recipe_dir", type=existing)
@click.argument("work_dir", type=click.Path(path_type=Path))
@kaldi_root
def main(
    data_dir: Path, lm: Path, transforms: Path, recipe_dir: Path, work_dir: Path, kaldi_root: Path
) -> None:
    work, model = Workplace(work_dir, kaldi_root), recipe_dir / "exp/tri3"
    inputs = {"DATA": data_dir, "RECIPE": recipe_dir, "MODEL": model, "TRANSFORMS": transforms, "LM": lm}
    given: dict[str, object] = {**inputs, "NJ": available_cores(), "LEXICON": "dict"}

    def show(title: str, script: str, result: str) -> float:
        cost = work.run(script, **given)
        click.echo(f"{title}: {cost}; {(work.path / result).read_text().strip()}")
        return cost.cpu_seconds

    click.echo(f"Kaldi's graph: {work.run(_GRAPH, **given)}")
    click.echo(f"Kaldi's features: {work.run(COPY_DATA + KALDI_FEATURES + _FEATURES, **given)}")
    theirs = show("gmm-decode-faster alone", _KALDI, "wer")
    library = _library_seconds(work.path / "graph/HCLG.fst", model, transforms, data_dir)
    click.echo(f"kaldi-decoder's search alone, scaled up from a tenth of the utterances: {library:.1f} CPU s")
    work.run(_OURS, **given)  # so that the kernels are compiled
    ours = show("pronmodel decode, from audio and lexicon", _OURS, "ours/wer")
    click.echo(f"  {ours / theirs:.2f} of gmm-decode-faster's CPU time")

    given |= {"LEXICON": pocketsphinx.get_model_path("en-us/cmudict-en-us.dict"), "LM": "trigram.arpa"}
    work.run(_TRIGRAM, **given, ROOT=Path(__file__).parents[2])
    show("pronmodel decode, with a 20,000-word trigram", _OURS, "ours/wer")


def _library_seconds(graph_path: Path, model_dir: Path, transforms: Path, data_dir: Path) -> float:
    """Its search reads the log-likelihood of label n from column n - 1, so transitions become pdfs."""
    transitions = TransitionModel.read(Stream.open(model_dir / "final.mdl").begin_object())
    pdfs = np.zeros(len(transitions.phone), int)
    for hmm_state, first in transitions.first_ids.items():
        pdfs[first:] = hmm_state.forward_pdf
    graph = kaldifst.StdVectorFst(kaldifst.StdConstFst.read(str(graph_path)))
    for state in kaldifst.StateIterator(graph):
        arcs = [(a.ilabel, a.olabel, a.weight.value, a.nextstate) for a in kaldifst.ArcIterator(graph, state)]
        graph.delete_arcs(state, len(arcs))
        for label, word, weight, target in arcs:
            graph.add_arc(state, kaldifst.StdArc(int(pdfs[label]) + 1 if label else 0, word, weight, target))
    decoder = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(beam=13, max_active=3000))
    model, utterances = (
        pronmodel.load_model(model_dir, transforms=transforms),
        pronmodel.read_data_dir(data_dir).utterances,
    )
    frames, seconds = [*map(model.features(utterances), utterances)], 0.0
    for own in (sample := frames[::_SAMPLED_UTTERANCES]):
        scores = kaldi_decoder.DecodableCtc(np.float32(0.0714) * model.emissions.log_likelihoods(own))
        started = time.process_time()
        decoder.decode(scores)
        seconds += time.process_time() - started
    return seconds * sum(map(len, frames)) / sum(map(len, sample))


if __name__ == "__main__":
    main()
