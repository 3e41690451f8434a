from .acoustics.loading import load_model as load_model
from .corpus.datadir import read_data_dir as read_data_dir
from .errors import InputError as InputError
from .evidence.alignment_files import align_corpus as align_corpus
from .evidence.kaldi_outputs import read_kaldi_evidence as read_kaldi_evidence
from .evidence.listening import Listener as Listener
from .evidence.model import Evidence as Evidence
from .evidence.storage import read_evidence as read_evidence
from .evidence.storage import write_evidence as write_evidence
from .learn.pipeline import learn_lexicon as learn_lexicon
from .learn.probs import count_probabilities as count_probabilities
from .learn.rule_training import learn_rules as learn_rules
from .lexicon.fst import write_lexicon_fsts as write_lexicon_fsts
from .lexicon.inspection import check_lexicon as check_lexicon
from .lexicon.inspection import diff_lexicons as diff_lexicons
from .lexicon.model import Lexicon as Lexicon
from .lexicon.model import Pronunciation as Pronunciation
from .lexicon.reading import read_lexicon as read_lexicon
from .lexicon.writing import write_lexicon as write_lexicon
from .rules.application import apply_rules as apply_rules
from .rules.expansion import expand_lexicon as expand_lexicon
from .rules.syntax import read_rules as read_rules
from .rules.syntax import write_rules as write_rules

__version__: str
