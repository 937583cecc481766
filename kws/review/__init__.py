"""Listeners' verdicts on hits, what is learnt from them, and what to transcribe next."""
