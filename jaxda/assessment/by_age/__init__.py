"""The state-space assessment from catches and surveys at age."""
