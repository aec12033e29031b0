"""The files that R saves with `save` and `saveRDS`, read as data and never run."""
