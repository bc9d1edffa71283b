<!-- Creep is not built in, so `leaves` names the Python file that defines it. -->
<root BTCPP_format="4" leaves="../01_first_leaf.py">
  <BehaviorTree ID="Main">
    <Creep gap="2.5"/>
  </BehaviorTree>
</root>
