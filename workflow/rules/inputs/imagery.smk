# The files of each scan's imagery.

LABEL_FILES = [scan.imagery.labels for scan in SITE.imaged_scans if scan.imagery.labels]


def image_files(wildcards):
    return SCANS[wildcards.scan].imagery.path
