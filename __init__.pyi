# The public interface. `__init__.py` reads this list, and imports each name when it is first used.
from .api.assimilate import assimilate as assimilate
from .api.background import background as background
from .api.compare import compare as compare
from .api.correct_background import correct_background as correct_background
from .api.daily import daily as daily
from .api.demo import demo as demo
from .api.fetch import fetch as fetch
from .api.fit_antenna import fit_antenna as fit_antenna
from .api.fit_calibration import fit_calibration as fit_calibration
from .api.fit_covariance import fit_covariance as fit_covariance
from .api.fit_structure import fit_structure as fit_structure
from .api.forward import forward as forward
from .api.generate import generate as generate
from .api.inspect import inspect as inspect
from .api.invert_backscatter import invert_backscatter as invert_backscatter
from .api.open_run import open_run as open_run
from .api.plot import plot as plot
from .api.read_scatterometer import read_scatterometer as read_scatterometer
from .api.select_ambiguities import select_ambiguities as select_ambiguities
from .api.simulate import simulate as simulate
from .api.train import train as train
from .api.trial import trial as trial
from .api.tune import tune as tune
from .api.verify import verify as verify
from .assimilation.settings import Settings as Settings
from .core.exceptions import InputError as InputError
from .emulator.contract import DdmGeometry as DdmGeometry
from .formats.products.run import Run as Run
from .physics.protocol import DdmOperator as DdmOperator
from .pipeline.configuration import load_settings as load_settings
from .pipeline.configuration import save_settings as save_settings
from .training.data import PairsDataset as PairsDataset
from .training.module import EmulatorTraining as EmulatorTraining

__version__: str
