"""Files in and out: tables, saved results and named data sets."""
