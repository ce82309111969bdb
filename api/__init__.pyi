# The public interface. `__init__.py` reads this list, and imports each name when it is first used.
from .analysis import assimilate as assimilate
from .antenna_fitting import fit_antenna as fit_antenna
from .assimilation.settings import Settings as Settings
from .background_correction import correct_background as correct_background
from .backgrounds import background as background
from .comparison import compare as compare
from .configuration import load_settings as load_settings
from .configuration import save_settings as save_settings
from .covariance_fitting import fit_covariance as fit_covariance
from .demonstration import demo as demo
from .inspection import inspect as inspect
from .learning import generate as generate
from .learning import train as train
from .modelling import forward as forward
from .physics.errors import InputError as InputError
from .plotting import plot as plot
from .runs import Run as Run
from .runs import open_run as open_run
from .scatterometry import invert_backscatter as invert_backscatter
from .scatterometry import read_scatterometer as read_scatterometer
from .scatterometry import select_ambiguities as select_ambiguities
from .simulation import simulate as simulate
from .structure_fitting import fit_structure as fit_structure
from .tuning import tune as tune
from .verification import verify as verify

__version__: str
