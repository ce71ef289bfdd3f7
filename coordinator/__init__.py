"""One run: engines, turns, sink detection, history, the certificate and welfare."""
