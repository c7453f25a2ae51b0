<?php
// An application at /app, in front of SimpleSAMLphp's own pages.
$path = parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
if ($path === '/bye') {
    exit('goodbye');
}
if ($path !== '/app') {
    return false;
}
require '/usr/share/simplesamlphp/lib/_autoload.php';
$auth = new \SimpleSAML\Auth\Simple('pmibox');
if (isset($_GET['logout'])) {
    $auth->logout('{{.URL}}/bye');
}
$auth->requireAuth(['ReturnTo' => '{{.URL}}/app']);
echo json_encode($auth->getAttributes());
