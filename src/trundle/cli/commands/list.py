from trundle.cli import common


def command(json: common.Json = False) -> None:
    """List the built-in missions, robots, worlds and scenarios."""
    from trundle.config.document import load_document
    from trundle.config.files import built_in
    from trundle.trees.mission import Mission, built_in_missions
    from trundle.trees.outline import spell

    missions = {name: Mission(name) for name in built_in_missions()}
    listing = {"missions": {name: mission.summary for name, mission in missions.items()}}
    for kind in ("robot", "world", "scenario"):
        documents = {name: load_document(kind, path) for name, path in built_in(kind).items()}
        listing[f"{kind}s"] = {name: document.values.get("summary", "") for name, document in documents.items()}
    if json:
        common.print_json(listing)
        return
    for heading, summaries in listing.items():
        print(heading.capitalize())
        width = max(map(len, summaries))
        for name, summary in summaries.items():
            print(f"  {name:{width}}  {summary}")
            if heading == "missions":
                defaults = [f"{key}={spell(one.default)}" for key, one in missions[name].parameters.items()]
                print(f"  {'':{width}}    on {missions[name].robot}{'; ' * bool(defaults)}{' '.join(defaults)}")
        print()
