"""Emambakhsh, Bay and Vazquez, "Filtering Point Targets via Online Learning of Motion Models"."""
