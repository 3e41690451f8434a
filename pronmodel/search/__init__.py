"""The search: pronunciations in arrays (`inventory`), graphs of phones (`phone_graph`), their expansion
into HMM states in context (`state_graph`), the Viterbi kernel (`viterbi`), and the `Aligner` on top."""
