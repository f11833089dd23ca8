"""One short file for each question that is put to the model."""
