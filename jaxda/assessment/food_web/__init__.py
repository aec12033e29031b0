"""Food webs, fitted to the biomass and catch of each species."""
