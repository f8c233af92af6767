from .bounds.closed_forms import entropy_bound as entropy_bound
from .bounds.closed_forms import geometric_bound as geometric_bound
from .bounds.closed_forms import two_sided_bound as two_sided_bound
from .bounds.closed_forms import zero_output_bound as zero_output_bound
from .errors import InputError as InputError
from .errors import LimitError as LimitError
from .model.channel import leakage as leakage
from .model.channel import noise_pmf as noise_pmf
from .model.schemes import scheme_leakage as scheme_leakage
from .model.schemes import scheme_weights as scheme_weights

__version__: str
