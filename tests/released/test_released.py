import json

import pytest
from released import programs_0_1_0 as old

#: The results that the changelog lists as corrected. They keep their shape, and their rough size.
CORRECTED = {("predictions", 2): {"abs": 0.1}}  # kind="response" agrees with predict_proba


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("program", old.EXACT + old.SHAPED, ids=lambda program: program.__name__)
def test_a_program_for_0_1_0_gives_what_it_gave(program):
    answers = json.loads(old.ANSWERS.read_text())[program.__name__]
    for place, (found, expected) in enumerate(zip(old.run(program), answers, strict=True)):
        within = CORRECTED.get((program.__name__, place), {"rel": 1e-6})
        close = [
            pytest.approx(v, **within, nan_ok=True) if isinstance(v, float) else v for v in expected
        ]
        assert found == close
