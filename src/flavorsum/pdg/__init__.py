"""Published numbers: the PDG's listings and the CKM matrix."""
