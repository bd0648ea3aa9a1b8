"""The adversaries: the worst models for a decision, under each criterion."""
