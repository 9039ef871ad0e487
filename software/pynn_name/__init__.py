"""`pyNN.litespike`, the name under which PyNN's scripts look for `litespike.pynn`."""

import sys

import litespike.pynn

sys.modules[__name__] = litespike.pynn
