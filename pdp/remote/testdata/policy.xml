<X.509_PMI_RBAC_Policy OID="readers">
  <SubjectPolicy>
    <SubjectDomainSpec ID="people"><Include LDAPDN="ou=people,o=x"/></SubjectDomainSpec>
  </SubjectPolicy>
  <RoleHierarchyPolicy>
    <RoleSpec Type="permisRole" OID="1.2.826.0.1.3344810.1.1.14"><SupRole Value="reader"/></RoleSpec>
  </RoleHierarchyPolicy>
  <SOAPolicy><SOASpec ID="AA" LDAPDN="cn=AA,o=x"/></SOAPolicy>
  <RoleAssignmentPolicy>
    <RoleAssignment><SubjectDomain ID="people"/><RoleList/><Delegate Depth="0"/><SOA ID="AA"/><Validity/></RoleAssignment>
  </RoleAssignmentPolicy>
  <TargetPolicy>
    <TargetDomainSpec ID="files"><Include LDAPDN="ou=files,o=x"/></TargetDomainSpec>
  </TargetPolicy>
  <ActionPolicy><Action ID="read" Name="read"/></ActionPolicy>
  <TargetAccessPolicy>
    <TargetAccess>
      <RoleList><Role Type="permisRole" Value="reader"/></RoleList>
      <TargetList><Target><TargetDomain ID="files"/><AllowedAction ID="read"/></Target></TargetList>
    </TargetAccess>
  </TargetAccessPolicy>
</X.509_PMI_RBAC_Policy>
