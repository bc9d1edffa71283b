<!-- 04_patrol.py, as BehaviorTree.CPP XML. -->
<root BTCPP_format="4" main_tree_to_execute="Patrol" robot="../tired_wasp.toml" world="../hall.toml">
  <BehaviorTree ID="Patrol">
    <!-- Repeat is outermost, because a halt would clear its count. -->
    <Repeat num_cycles="{laps}">
      <ReactiveSequence>
        <Fallback name="Charged">
          <BatteryOk low="0.3"/>
          <Charge until="0.9"/>
        </Fallback>
        <SequenceWithMemory name="Lap">
          <SubTree ID="Visit" name="door" place="1,-1"/>
          <SubTree ID="Visit" name="desk" place="3,-1"/>
          <SubTree ID="Visit" name="shelf" place="3,-3"/>
          <SubTree ID="Visit" name="door" place="1,-1"/>
          <SubTree ID="Visit" name="window" place="0,-2"/>
        </SequenceWithMemory>
      </ReactiveSequence>
    </Repeat>
  </BehaviorTree>

  <BehaviorTree ID="Visit">
    <Sequence>
      <FollowRoute points="{place}"/>
      <Sleep msec="1000"/>
    </Sequence>
  </BehaviorTree>

  <!-- The main tree's ports are the mission's parameters. -->
  <TreeNodesModel>
    <SubTree ID="Patrol">
      <input_port name="laps" default="2"/>
    </SubTree>
  </TreeNodesModel>
</root>
