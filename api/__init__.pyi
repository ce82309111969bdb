# The public interface. `__init__.py` reads this list, and imports each name when it is first used.
from .physics.errors import InputError as InputError
from .runs import Run as Run
from .assimilation.settings import Settings as Settings
from .analysis import assimilate as assimilate
from .backgrounds import background as background
from .comparison import compare as compare
from .demonstration import demo as demo
from .modelling import forward as forward
from .learning import generate as generate
from .configuration import load_settings as load_settings
from .runs import open_run as open_run
from .configuration import save_settings as save_settings
from .simulation import simulate as simulate
from .learning import train as train
from .verification import verify as verify
from .tuning import tune as tune
from .antenna_fitting import fit_antenna as fit_antenna
from .covariance_fitting import fit_covariance as fit_covariance
from .inspection import inspect as inspect
from .plotting import plot as plot
from .scatterometry import read_scatterometer as read_scatterometer
from .scatterometry import invert_backscatter as invert_backscatter
from .scatterometry import select_ambiguities as select_ambiguities
from .structure_fitting import fit_structure as fit_structure
from .background_correction import correct_background as correct_background

__version__: str
