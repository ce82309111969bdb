"""The IOOS compliance checker's CF test, with the standard name table that it ships."""

import warnings

import netCDF4


def assert_cf_compliant(path):
    """Fail on any error (a finding of high priority) under CF-1.11, and on any check that could not run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from compliance_checker.base import BaseCheck
        from compliance_checker.cf.cf import CF1_11Check
        from compliance_checker.suite import CheckSuite

        suite = CheckSuite()
        suite.checkers = {"cf:1.11": CF1_11Check}
        with netCDF4.Dataset(path) as dataset:
            # This attribute makes the checker download the table that it names.
            assert "standard_name_vocabulary" not in dataset.ncattrs()
            results, crashes = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert not crashes, {check: repr(error) for check, (error, _) in crashes.items()}
    assert results
    failed = [result for result in results if result.value[0] < result.value[1]]
    errors = [(result.name, result.msgs) for result in failed if result.weight == BaseCheck.HIGH]
    assert not errors, errors
