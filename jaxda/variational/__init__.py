"""The variational adjoint method, with the strong or the weak constraint."""
