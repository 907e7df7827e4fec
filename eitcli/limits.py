"""The largest inputs that are accepted. Each is checked before anything of its size is made."""

SPEC_BYTES = 256 * 1024
SPEC_DEPTH = 20
SPEC_VALUES = 20_000  # counted with aliases expanded
SWEEP_SIZE = 1000
ELECTRODES = 64
MESH_ANGULAR = 2000
MESH_RADIAL = 1000
WORKING_BYTES = 8 * 2**30  # what the mesh, n and the readings may need between them
SAMPLES = 10**9
SHARDS = 100_000
DATA_BYTES = 256 * 2**20  # a binary data file, and its arrays once unpacked
TEXT_BYTES = 2**30  # read a line at a time
TEXT_LINES = 10_000_000
LINE_BYTES = 16 * 2**20
READINGS = 50_000
RESULT_BYTES = 4 * 2**30
STACK_BYTES = RESULT_BYTES * 9 // 10  # for its frames or bodies; the rest is for its other arrays
RESULT_ITEMS = 20_000
OUTLINE_POINTS = 4000  # in a spec; a file may have more, which are thinned
