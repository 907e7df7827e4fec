# yaml-language-server: $schema=../spec.schema.json
# Agar heart and lungs in saline.
# Data: Isaacson, Mueller, Newell and Siltanen, IEEE Trans. Med. Imaging 23(7), 2004.
kind: invert
data:
  format: act3
  file: $EITCLI_DATA/act3/ACT2000r.txt
  reference: $EITCLI_DATA/act3/ACT2006r.txt
estimator: {prior: total-variation}
