"""Cross-checks that correct nothing. Each correction has its own check beside its equation."""
