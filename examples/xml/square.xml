<!-- 02_square.py, as BehaviorTree.CPP XML. -->
<root BTCPP_format="4">
  <BehaviorTree ID="Main">
    <Repeat num_cycles="4">
      <Sequence>
        <Holding lamp="true">
          <Drive distance="{side}"/>
        </Holding>
        <Turn angle="-1.5708"/>
      </Sequence>
    </Repeat>
  </BehaviorTree>
  <TreeNodesModel>
    <SubTree ID="Main">
      <input_port name="side" default="1.0"/>
    </SubTree>
  </TreeNodesModel>
</root>
