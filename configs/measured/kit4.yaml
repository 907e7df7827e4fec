# yaml-language-server: $schema=../spec.schema.json
# A metal ring and a plastic cylinder. docs/measured-data.md says where to get the files.
# Data: Hauptmann, Kolehmainen, Mach, Savolainen, Seppänen and Siltanen, arXiv:1704.01178.
kind: invert
data:
  format: kit4
  file: $EITCLI_DATA/kit4/datamat_4_4.mat
  reference: $EITCLI_DATA/kit4/datamat_1_0.mat
