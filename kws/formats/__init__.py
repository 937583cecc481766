"""The files that other speech tools exchange: NIST, CTM, hit and term lists, ELAN, Praat and Kaldi."""
