"""Speech corpora: data directories (`datadir`), recordings (`audio`), the words of transcripts
(`transcripts`), and time-marked labels in CTM and TextGrid files (`intervals`)."""
