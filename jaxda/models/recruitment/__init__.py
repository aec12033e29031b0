"""Young fish seen by surveys."""
