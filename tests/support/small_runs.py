"""One analysis of the small scene, shared by the tests that only read it."""

import functools

import ddmvar


@functools.cache
def small_run(scene):
    output = scene.folder.with_name(f"{scene.folder.name}_run")
    return ddmvar.assimilate(scene.level1, scene.background, output, operator="physics")
