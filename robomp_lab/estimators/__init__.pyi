from .class_geometry import class_circumradius as class_circumradius
from .class_geometry import class_coherence as class_coherence
from .classifier import Explanation as Explanation
from .classifier import SparseRepresentationClassifier as SparseRepresentationClassifier
from .coder import RobustSparseCoder as RobustSparseCoder
from .learning import RobustDictionaryLearning as RobustDictionaryLearning
from .regression import RobustOMP as RobustOMP
from .regression import RobustOMPCV as RobustOMPCV
