"""Reading and writing Antimony text and SBML.

Antimony text is translated to SBML, SBML is read into a `Network`, and `assembly` makes that a model.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
