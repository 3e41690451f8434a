"""The methods joined to their evidence: candidates and their scores (`proposal`), `pronmodel learn`
(`pipeline`, `result`), `pronmodel rules train` (`rule_training`) and `pronmodel probs` (`probs`)."""
