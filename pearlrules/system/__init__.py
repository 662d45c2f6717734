"""The machine's side: decoding text, atomic files, progress and workers. Knows nothing of networks."""
