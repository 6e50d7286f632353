"""`ek80link`, but control's state is old after any outage, and not only after ten minutes."""

from ek80link.cli.main import main
from ek80link.control.state import age

if __name__ == "__main__":
    age.FRESH_S = 1.0
    main()
