"""The config and files of a small site with two scans of points."""

from sites import cone_cloud, write_las


def point_site(folder, cloud=None, **keys):
    scans = [
        {"name": str(year), "date": year, "points": f"{year}.laz", **keys} for year in (2020, 2021)
    ]
    for scan in scans:
        write_las(folder / scan["points"], cone_cloud() if cloud is None else cloud)
    return {"name": "site", "scans": scans}
