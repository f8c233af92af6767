"""Files of allele frequencies in, sites out."""
