"""Posteriors of parameters, sampled by BlackJAX."""
