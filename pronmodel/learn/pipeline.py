"""Rules and mixture weights together: the rules give each word a prior, and its own tokens update it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from pronmodel import defaults
from pronmodel.evidence.observations import spoken_utterances
from pronmodel.g2p.model import G2p
from pronmodel.learn.proposal import Proposal, Speech, propose
from pronmodel.learn.result import Learned
from pronmodel.learn.vocabulary import extend_lexicon
from pronmodel.lexicon.counting import with_silence_probabilities
from pronmodel.lexicon.model import Lexicon, Phones, Pronunciation, merge
from pronmodel.lexicon.phones import PhoneMap, read_phone_map
from pronmodel.pmm.mixture import train_mixture
from pronmodel.rules.model import RuleSet
from pronmodel.rules.report import report_rules
from pronmodel.rules.scoring import apply_probabilities
from pronmodel.rules.training import train_rules

# The share of a known word's prior that its further candidates get, against one for its own entries.
_CANDIDATE_SHARE = 0.2


def learn_lexicon(
    speech: Speech,
    lexicon: Lexicon,
    *,
    rules: RuleSet | None = None,
    candidates: Lexicon | None = None,
    g2p: G2p | None = None,
    vocabulary: Iterable[str] = (),
    new_words: bool = True,
    phone_map: PhoneMap | None = None,
    prior_strength: float = defaults.PRIOR_STRENGTH,
    iterations: int = defaults.MIXTURE_ITERATIONS,
    prune_ratio: float = defaults.PRUNE_RATIO,
    max_variants: int = defaults.MAX_VARIANTS,
    silence: bool = True,
    keep_phones: bool = False,
) -> Learned:
    """Learn a probability for each entry of `lexicon`, and for variants from `rules` and `candidates`.

    Every entry of `lexicon` stays. Another variant stays if it has more than `prune_ratio` times its
    word's best probability, and is among the word's `max_variants` best. The result is in the phones
    of the model, or with `keep_phones` in those of the lexicon.

    With `new_words`, transcript words that have no entry are learned, and the unspoken words of
    `vocabulary` are guessed. Without `g2p`, a model is trained on `lexicon` for that.
    """
    added, guessed = Lexicon(()), list[str]()
    if new_words:
        fallback = read_phone_map(rules.phone_map) if rules and rules.phone_map else {}
        offered = (
            merge([lexicon, candidates.subset(w for w in candidates if w not in lexicon)])
            if candidates
            else lexicon
        )
        speech, added, guessed = extend_lexicon(speech, offered, g2p, vocabulary, phone_map or {}, fallback)
    given, lexicon = lexicon, merge([lexicon, added])
    proposal = propose(speech, lexicon, rules, candidates, phone_map, defaults.MAX_DERIVATIONS)
    evidence, prior, trained, uses = proposal.evidence, proposal.base, None, []
    if rules and proposal.expander:
        tagged = proposal.heard(proposal.spoken.lexicon)
        trained = train_rules(rules, tagged, evidence, soft=True, inaudible=proposal.inaudible)
        # Words that nobody spoke need only their likeliest few variants, and now those are known.
        others = (word for word in lexicon if word not in proposal.spoken.lexicon)
        unspoken = proposal.expander.with_probabilities(trained.rules).expand(others, 2 * max_variants)
        uses = [proposal.spoken.uses, unspoken.uses]
        derived = apply_probabilities(
            trained.rules, merge([proposal.spoken.lexicon, unspoken.lexicon]), "product"
        )
        prior = merge([_scaled(proposal.base, 0), derived])
    prior = merge([prior.normalized(), _scaled(proposal.extra.normalized(), _CANDIDATE_SHARE)])

    before = proposal.heard(proposal.base.subset(given))
    mixture = train_mixture(
        proposal.heard(prior), evidence, prior_strength=prior_strength, iterations=iterations
    )
    learned = _without_silence(mixture.lexicon.pruned(prune_ratio, max_variants, keep=before))
    reports = (
        report_rules(trained.rules, uses, learned, trained.estimates, proposal.inaudible) if trained else []
    )
    if silence:
        learned = with_silence_probabilities(learned, spoken_utterances(evidence, learned))
    if keep_phones:
        before = proposal.base.subset(given)
        learned = _in_own_phones(learned, prior, proposal).pruned(prune_ratio, max_variants, keep=before)
    return Learned(
        learned.normalized(),
        before,
        trained.rules if trained else None,
        reports,
        evidence,
        proposal.unknown_words,
        guessed,
    )


def _scaled(lexicon: Lexicon, factor: float) -> Lexicon:
    """Without derivations, which would otherwise be counted with the rules' own."""
    return lexicon.with_entries(
        (w, Pronunciation(v.phones, factor * v.probability, where=v.where)) for w, v in lexicon.entries()
    )


def _without_silence(lexicon: Lexicon) -> Lexicon:
    entries = ((word, replace(v, silence=None) if v.silence else v) for word, v in lexicon.entries())
    return Lexicon(entries, phone_set=lexicon.phone_set)


def _in_own_phones(learned: Lexicon, prior: Lexicon, proposal: Proposal) -> Lexicon:
    """Variants that sound alike to the model share their probability as they shared the prior."""
    entries = []
    for word, variants in prior.items():
        alike: defaultdict[Phones, list[Pronunciation]] = defaultdict(list)
        for variant in variants:
            alike[tuple(new for old in variant.phones for new in proposal.heard_as[old])].append(variant)
        for heard in learned.get(word, ()):
            total = sum(variant.probability for variant in alike[heard.phones]) or 1.0
            entries += [
                (
                    word,
                    replace(v, probability=heard.probability * v.probability / total, silence=heard.silence),
                )
                for v in alike[heard.phones]
            ]
    return Lexicon(entries, phone_set=proposal.base.phone_set, silence=learned.silence)
