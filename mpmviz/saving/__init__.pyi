from .reader import load_result as load_result
from .writer import save_result as save_result
