"""Linear models retrieved from an ensemble: the ELM and the ETLM."""
