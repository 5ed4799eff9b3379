"""Print where, under the prefix given, this interpreter looks for packages."""

import site
import sys
import sysconfig
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [path for path in map(Path, site.getsitepackages()) if path.parents[2] == prefix]
usual = Path(sysconfig.get_path("platlib", "posix_prefix", {"platbase": str(prefix)}))
print((searched[0] if searched else usual).relative_to(prefix))
