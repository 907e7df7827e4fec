"""The spec keys that choose total variation (`SHARP`) and level sets (`OUTLINED`)."""

SHARP = {"estimator": {"prior": "total-variation", "alpha": "auto"}, "segment": True}
OUTLINED = {"estimator": {"parametrization": "level-set"}}
